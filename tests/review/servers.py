"""A small simulated cohort, and `studykit review` running on it in its own process."""

import json
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from studykit.simulation.ecg import simulate_ecg
from tests.pipeline.cohorts import TABLES_ONLY
from tests.variability.series import wandering

FS_HZ = 500
MARKUP = "<img src=x onerror=alert(1)>"
COHORT = f"""recording,subject,group,pma_weeks,file,kind,fs_hz,exclude
baby,{MARKUP},preterm,31+4,baby.npy,ecg,{FS_HZ},
steady,Okafor,control,33+2,steady.txt,rr,,
uneven,Lindqvist,control,34+5,uneven.txt,rr,,
trace,Moreau,control,39+1,trace.txt,fhr,4,
withdrawn,Tanaka,preterm,35+6,withdrawn.txt,rr,,Tanaka left the ward
lost,Novak,preterm,36+3,Novak.edf,ecg,,
"""


def write_cohort(folder):
    np.save(folder / "baby.npy", simulate_ecg(duration_s=40, fs_hz=FS_HZ, seed=3).samples)
    for seed, name in enumerate(("steady", "uneven", "withdrawn")):
        rr_ms = wandering(120, seed=seed)
        if name == "uneven":
            rr_ms[[30, 60, 90]] *= 2
        np.savetxt(folder / f"{name}.txt", rr_ms, fmt="%.3f")
    np.savetxt(folder / "trace.txt", 140 + 4 * np.sin(np.arange(2400) / 40), fmt="%.2f")
    (folder / "plan.toml").write_text(TABLES_ONLY)
    (folder / "cohort.csv").write_text(COHORT)
    return folder / "cohort.csv"


@dataclass
class Server:
    folder: Path
    address: str
    process: subprocess.Popen

    @property
    def port(self):
        return urlsplit(self.address).port

    def request(self, path, body=None, **headers):
        """The status, content and headers. A path without a leading slash follows the token."""
        connection = HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            connection.request(
                "GET" if body is None else "POST",
                path if path.startswith("/") else urlsplit(self.address).path + path,
                body if body is None or isinstance(body, bytes) else json.dumps(body).encode(),
                headers,
            )
            response = connection.getresponse()
            content = response.read().decode()
        finally:
            connection.close()
        is_json = response.headers["content-type"] == "application/json"
        return response.status, json.loads(content) if is_json else content, response.headers

    def route(self, name):
        rows = self.request("recordings")[1]["recordings"]
        return f"recordings/{next(row['number'] for row in rows if row['name'] == name)}"


@contextmanager
def serving(cohort, *options):
    command = [sys.executable, "-m", "tests.loopback", "studykit", "review", cohort, "--no-browser"]
    command += ["--out", cohort.parent / "results", "--jobs", "1", "--by", "AB", *options]
    root = Path(__file__).parents[2]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=root, **pipes) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:"), process.stderr.read()
            yield Server(cohort.parent, address, process)
        finally:
            process.terminate()
            process.communicate()
