import json
import os

from infoblend._common.workers import ONE_THREAD

os.environ.update(ONE_THREAD)

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("INFOBLEND_EXAMPLES", "25")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


class Ran:
    def __init__(self, code, out, err):
        self.code, self.out, self.err = code, out, err

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder, and check its exit status."""
    from infoblend._cli.main import run

    monkeypatch.chdir(tmp_path)

    def command(*arguments, code=0):
        ran = Ran(run([str(word) for word in arguments]), *capfd.readouterr())
        assert "Traceback" not in ran.err
        assert code is None or ran.code == code, ran.err
        return ran

    return command
