import numpy as np
import pytest

from sensing import InputError, Settings, analyze, load
from sensing.simulate.night import Profile, simulate_day
from sensing.sleep import training
from sensing.sleep.model import SHIPPED_MODEL, RemModel
from sensing.sleep.scoring import read_hypnogram
from wardwave.cli import main


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nights")
    lines = ["recording,hypnogram,person"]
    for seed, person in enumerate("aab"):
        day = simulate_day(Profile(breaths_per_min=13 + 2 * seed), seed=seed, noon_unix_s=1.78e9)
        vitals, night = day.recording, slice(12 * 3600, 18 * 3600)
        table = np.column_stack([vitals.time_s, vitals.breaths_per_min, vitals.motion])[night]
        np.savetxt(
            folder / f"{seed}.csv", table, "%.2f", ",", header="time_s,breaths_per_min,motion", comments=""
        )
        rows = [f"{1.78e9 + 30 * epoch:.0f},{stage}" for epoch, stage in enumerate(day.stages)]
        (folder / f"{seed}-stages.csv").write_text("\n".join(["time_s,stage", *rows]))
        lines.append(f"{seed}.csv,{seed}-stages.csv,{person}")
    (folder / "nights.csv").write_text("\n".join(lines))
    return folder


def test_a_facility_trains_by_person_and_uses_its_model(folder, monkeypatch):
    fit, seen = training.fit, []

    def watched(nights, name):
        seen.append("".join(night.person for night in nights))
        return fit(nights, name)

    monkeypatch.setattr(training, "fit", watched)
    trained = training.train_from_list(folder / "nights.csv", folder / "ours.npz")
    assert sorted(seen) == ["aa", "aab", "b"]
    assert trained.held_out == "person" and trained.overall.kappa > 0.6
    assert f"{trained.overall.kappa:.2f}" in trained.report().splitlines()[-2]
    result = analyze(
        "sleep", load([folder / "0.csv"], Settings(method="smars", model=str(folder / "ours.npz")))
    )
    assert "3 scored night(s) of 2 person(s)" in result.warnings[-1]
    assert result.summary["rem_min"] > 30


def test_the_stored_arrays_decide_as_scikit_learn_does(folder):
    from sklearn.svm import SVC

    night = training.load_night(folder / "0.csv", folder / "0-stages.csv", "a")
    trained = training.train([night])
    assert (trained.held_out, trained.overall.kappa) == (None, None)
    trained.model.save(folder / "one.npz")
    model = RemModel.load(folder / "one.npz")
    features, is_rem = training._examples(night)
    peer = SVC(gamma=model.gamma, class_weight={0: 1, 1: 4}).fit(
        (features - model.mean) / model.scale, is_rem * 1
    )
    probes = np.random.default_rng(0).normal(0, 1.5, (300, 2))
    assert np.array_equal(model.is_rem(probes * model.scale + model.mean), peer.predict(probes))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "has format 2"),
        ({"support": np.zeros((3, 5))}, "not a sleep model"),
        ({"scale": np.zeros(2)}, "not a sleep model"),
        ({"weights": np.array([{}], dtype=object)}, "not a sleep model"),
    ],
)
def test_a_damaged_or_pickled_model_is_refused(tmp_path, change, cause):
    with np.load(SHIPPED_MODEL) as shipped:
        np.savez(tmp_path / "model.npz", **(dict(shipped) | change))
    with pytest.raises(InputError, match=cause):
        RemModel.load(tmp_path / "model.npz")


def test_a_hypnogram_row_holds_until_the_next(tmp_path):
    (tmp_path / "h.csv").write_text("Time_s, Stage\n30,W\n90,N2\n120,?\n150,R\n")
    assert read_hypnogram(tmp_path / "h.csv", 7).tolist() == ["", "wake", "wake", "nrem", "", "rem", ""]


def test_a_hypnogram_saved_by_a_continental_spreadsheet_reads_the_same(tmp_path):
    (tmp_path / "h.csv").write_text("Night 1\r\ntime_s;stage\r\n0,0;W\r\n29,5;N2\r\n\r\n", encoding="utf-16")
    assert read_hypnogram(tmp_path / "h.csv", 3).tolist() == ["wake", "nrem", ""]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_s,stage\n", "(expected|it has no) rows"),
        ("time_s,stage\n0,4", "line 2: the stage '4'"),
        ("time_s,stage\n30,W\n0,W", "line 3: time_s"),
        ("time_s,stage\n9000,W", "no scored stage"),
    ],
)
def test_a_bad_hypnogram_names_its_fault(tmp_path, text, cause):
    (tmp_path / "h.csv").write_text(text)
    with pytest.raises(InputError, match=f"h.csv: {cause}"):
        read_hypnogram(tmp_path / "h.csv", 10)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0.csv,0-stages.csv,a\n0.csv,0-stages.csv,b", "listed twice"),
        ("0.csv,0-stages.csv", "every row needs"),
        ("0.csv,no-rem.csv,a", "there are 0 and"),
    ],
)
def test_a_bad_list_of_nights_names_its_fault(folder, rows, cause):
    (folder / "no-rem.csv").write_text("time_s,stage\n0,N2\n20000,W")
    (folder / "bad.csv").write_text(f"recording,hypnogram,person\n{rows}")
    with pytest.raises(InputError, match=cause):
        training.train_from_list(folder / "bad.csv", folder / "bad.npz")
    assert not (folder / "bad.npz").exists()


def test_the_command_trains_and_never_writes_over_a_recording(folder, capsys):
    (folder / "two.csv").write_text("recording,hypnogram,person\n0.csv,0-stages.csv,a\n1.csv,1-stages.csv,b")
    assert main(["train-sleep", str(folder / "two.csv"), str(folder / "two.npz")]) == 0
    assert "trained on the other people" in capsys.readouterr().out
    assert RemModel.load(folder / "two.npz").trained_on == "2 scored night(s) of 2 person(s)"
    np.savez(folder / "night.npz", time_s=[0])
    assert main(["train-sleep", str(folder / "two.csv"), str(folder / "night.npz")]) == 2
    with np.load(folder / "night.npz") as kept:
        assert list(kept) == ["time_s"]
