import subprocess

from benchmarks.site import WARDWAVE, clean_environment


def test_djangos_deployment_check_is_clean_behind_tls(tmp_path):
    env = {"WARDWAVE_URL": "https://care.example.org", "WARDWAVE_DATA_DIR": str(tmp_path / "data")}
    command = [*WARDWAVE, "manage", "check", "--deploy", "--fail-level", "WARNING"]
    done = subprocess.run(command, env=clean_environment(env), capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "no issues" in done.stdout


def test_pages_and_errors_carry_the_policy_and_are_never_cached(home, browse):
    for url in ("/residents/", "/login/", "/nowhere/", "/api/v1/me/"):
        headers = browse("carer").get(url).headers
        policy = dict(part.strip().split(" ", 1) for part in headers["Content-Security-Policy"].split(";"))
        assert (policy["default-src"], policy["script-src"]) == ("'none'", "'self'")
        assert "unsafe" not in headers["Content-Security-Policy"]
        assert "no-store" in headers["Cache-Control"]
