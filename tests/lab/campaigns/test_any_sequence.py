"""Any mix of commands, against a ledger kept by hand and one regression on its finished runs."""

import contextlib
import io
import json
import os
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

import infoblend as ib
from infoblend._cli.main import run

MEAN, VARIANCES, NOISE = np.array([1.0, 1.2, 0.8]), np.array([1.0, 4.0, 2.25]), 0.5
values = st.integers(-40, 40).map(lambda quarters: quarters / 4)
places = st.integers(0, 50)
# None is near a mixture, so none can be taken for a suggested blend.
blends = st.sampled_from([(2, 0, 0), (0, 2, 1), (1, -1, 3)])


class Lab(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name, "c.json")
        stated = {"A_eq": [1, 1, 1], "b_eq": 1, "measurements": "mixture"}
        ib.Campaign.start(
            ib.Problem(MEAN, np.diag(VARIANCES), noise_variance=NOISE, **stated), self.path
        )
        self.runs, self.queue, self.order, self.events, self.cap = {}, [], [], [], 1

    def teardown(self):
        self.folder.cleanup()

    def command(self, name, *words, works=True):
        out, before = io.StringIO(), self.path.read_bytes()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(out):
            code = run([name, str(self.path), "--json", *map(str, words)])
        assert code == (0 if works else 2), out.getvalue()
        assert works or self.path.read_bytes() == before
        return works and json.loads(out.getvalue())

    def pick(self, place):
        return place % len(self.runs) + 1

    def move(self, number, state, **details):
        entry = self.runs[number]
        if state == "done" and entry["state"] != "done":
            entry["before"] = entry["state"]
            self.order.append(number)
        entry.update(state=state, **details)
        self.queue = [n for n in self.queue if self.runs[n]["state"] == "waiting"]
        self.order = [n for n in self.order if self.runs[n]["state"] == "done"]

    def plan(self, add, *words):
        found = self.command("suggest", "--samples", 8, *["--add"] * add, *words)
        for number in [] if add else self.queue:
            self.move(number, "set aside")
        numbers = found.get("runs") or [found["run"]]
        for number, u in zip(numbers, found.get("blends") or [found["u"]], strict=True):
            assert number == len(self.runs) + 1
            assert max(u) <= self.cap + 1e-9
            self.runs[number] = {"state": "waiting", "u": u, "noise": NOISE, "value": None}
            self.queue.append(number)
        return numbers

    @rule(add=st.booleans())
    def suggest(self, add):
        self.plan(add, "--policy", "rand")

    @rule(add=st.booleans(), results=st.tuples(values, values | st.none()))
    def round_trip_a_worksheet(self, add, results):
        sheet = self.path.with_name(f"{len(self.runs)}.csv")
        numbers = self.plan(add, "--batch", 2, "--total", 100, "--step", 5, "--worksheet", sheet)
        lines = zip(sheet.read_text().splitlines(), ["", *results], strict=True)
        sheet.write_text("".join(f"{line}{'' if y is None else y}\n" for line, y in lines))
        for _ in range(2):
            self.command("observe", "--from", sheet)
        for number, value in zip(numbers, results, strict=True):
            if value is not None:
                self.move(number, "done", value=value)

    @rule(results=st.lists(values, min_size=1, max_size=2))
    def observe_in_order(self, results):
        words = [word for value in results for word in ("--value", value)]
        if self.command("observe", *words, works=len(results) <= len(self.queue)):
            for value in results:
                self.move(self.queue[0], "done", value=value, noise=NOISE)

    @rule(u=blends, value=values, noise=st.sampled_from([0.25, 3.0]))
    def observe_another_blend(self, u, value, noise):
        self.command(
            "observe", "--measure", str(list(u)), "--value", value, "--noise-variance", noise
        )
        self.runs[len(self.runs) + 1] = {"state": "dropped", "u": u}
        self.move(len(self.runs), "done", value=value, noise=noise)

    @precondition(lambda self: self.runs)
    @rule(place=places, value=values)
    def observe_by_number(self, place, value):
        number = self.pick(place)
        is_open = self.runs[number]["state"] in ("waiting", "set aside")
        if self.command("observe", "--run", number, "--value", value, works=is_open):
            self.move(number, "done", value=value, noise=NOISE)

    @precondition(lambda self: self.runs)
    @rule(place=places, value=values, u=blends | st.none())
    def amend(self, place, value, u):
        number, blend = self.pick(place), ["--measure", str(list(u))] if u else []
        self.command("amend", "--run", number, "--value", value, *blend)
        self.move(number, "done", value=value, u=u or self.runs[number]["u"])

    @precondition(lambda self: self.runs)
    @rule(place=places)
    def drop(self, place):
        number = self.pick(place)
        self.command("drop", "--run", number, works=self.runs[number]["state"] != "dropped")
        self.move(number, "dropped")

    @rule()
    def undo(self):
        if self.command("undo", works=bool(self.order)):
            number = self.order[-1]
            self.queue.insert(0, number)
            self.move(number, self.runs[number]["before"])

    @rule(cap=st.sampled_from([0.5, 0.8]))
    def revise(self, cap):
        rules = self.path.with_name("rules.toml")
        rules.write_text(f'[risk]\nalpha = {cap}\n[measurement]\nset = "mixture"\nupper = {cap}')
        assert self.command("revise", rules)["alpha"] == cap
        self.cap = cap

    @rule(value=values)
    def fail_to_write(self, value):
        with mock.patch.object(os, "replace", side_effect=OSError(28, "No space left on device")):
            self.command("observe", "--measure", "2,0,0", "--value", value, works=False)

    @rule(u=blends)
    def predict(self, u):
        found, (mean, covariance) = self.command("predict", "--measure", str(list(u))), self.fit()
        expected = [mean @ u, (u @ covariance @ u) ** 0.5]
        assert [found["mean"], found["standard_deviation"]] == pytest.approx(expected)

    def fit(self):
        precision, weighted = np.diag(1 / VARIANCES), MEAN / VARIANCES
        for entry in map(self.runs.get, self.order):
            precision += np.outer(entry["u"], entry["u"]) / entry["noise"]
            weighted += np.multiply(entry["u"], entry["value"] / entry["noise"])
        return np.linalg.solve(precision, weighted), np.linalg.inv(precision)

    @invariant()
    def the_belief_is_one_regression_and_nothing_is_erased(self):
        status, (mean, covariance) = ib.Campaign(self.path).status(), self.fit()
        assert [run.state for run in status.runs] == [run["state"] for run in self.runs.values()]
        assert [seen.run for seen in status.observations] == self.order
        assert status.mean == pytest.approx(mean, abs=1e-9)
        assert status.covariance == pytest.approx(covariance, abs=1e-9)
        events = json.loads(self.path.read_text())["events"]
        assert events[: len(self.events)] == self.events
        self.events = events


TestLab = Lab.TestCase
TestLab.settings = settings(max_examples=settings.default.max_examples // 3, stateful_step_count=20)
