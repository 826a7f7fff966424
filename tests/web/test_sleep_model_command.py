from sensing.sleep.model import SHIPPED_MODEL
from wardwave import startup
from wardwave.cli import main


def test_an_operator_adds_a_model_and_goes_back(home, monkeypatch, capsys):
    # The tests' site is loaded already.
    monkeypatch.setattr(startup, "load_site", lambda folder: "data")
    monkeypatch.setattr(startup, "migrate", lambda: None)

    def said(*words, facility="Oak House"):
        status = main(["sleep-model", "--facility", facility, *words])
        return status, "".join(capsys.readouterr()).splitlines()[-1]

    assert said("--add", str(SHIPPED_MODEL)) == (0, "New nights at Oak House use model 1.")
    assert said("--use", "7") == (2, "wardwave: Oak House has no sleep model 7")
    assert said() == (0, "New nights at Oak House use model 1.")
    assert said("--default") == (0, "New nights at Oak House use the default stager.")
    assert said(facility="Oak") == (
        2,
        "wardwave: no facility is named 'Oak'; the site in data has 'Oak House'",
    )
