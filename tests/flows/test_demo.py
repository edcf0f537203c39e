import json
import subprocess
import sys


def test_demo_returns_the_simulated_truth(tmp_path, prefect):
    command = [sys.executable, "-c", "from flows.cli import main; main()", "demo", "--out", tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    assert "simulated" in result.stdout
    (day,) = tmp_path.glob("????-??-??")
    for path in (day / "products", day / "report.html"):
        assert path.exists()
        assert str(path) in result.stdout
    assert "The data are simulated." in (day / "report.html").read_text()
    summary = json.loads((day / "summary.json").read_text())
    assert (summary["verdict"], summary["warnings"]) == ("good", [])
    systems = summary["stages"]["compare"]["systems"]
    assert (systems["G"]["satellites"], systems["R"]["satellites"]) == (32, 24)
    assert 0.002 < systems["G"]["rms_3d_m"] < 0.03
    assert 0.002 < systems["R"]["rms_3d_m"] < 0.07
