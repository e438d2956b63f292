"""Checks: their verdicts, their records, and words that rounding errors do not change."""

import subprocess
import sys
from html.parser import HTMLParser

import nbformat
import numpy as np
import pytest

import splitbook as sb
from splitbook.kit.checks import CheckFailed
from splitbook.kit.verdicts import read_records

WHY = {"where": "Theorem 2", "reason": "a reason"}
NAN, INF = float("nan"), float("inf")

# The kind of check, its targets and tolerance, a value that just holds and one that just does not.
EDGES = [
    ("close", [2.0], {"atol": 0.1}, 2.09, 2.11),
    ("close", [2.0], {"atol": 0.1}, 1.91, 1.89),
    ("close", [-2.0], {"rtol": 0.1}, -2.19, -2.21),
    ("close", [2.0], {"stderr": 0.01, "z": 4}, 2.039, 2.041),
    ("close", [2.0], {"stderr": 0.01, "z": 4, "atol": 0.1, "rtol": 0.1}, 2.339, 2.341),
    ("close", [1e-20], {"rtol": 1e-3}, 1.0009e-20, 1.0011e-20),
    ("at_most", [2.0], {}, 2.0, 2.0000001),
    ("at_most", [2.0], {"stderr": 0.1, "z": 3}, 2.29, 2.31),
    ("at_most", [2.0], {}, -1e300, INF),
    ("at_least", [2.0], {}, 2.0, 1.9999999),
    ("at_least", [2.0], {"rtol": 0.1}, 1.81, 1.79),
    ("at_least", [2.0], {}, INF, -INF),
    ("between", [1.0, 2.0], {}, 1.0, 0.99),
    ("between", [1.0, 2.0], {"rtol": 0.1}, 2.19, 2.21),
    ("equal", [2], {}, 2, 1),
    ("equal", [True], {}, np.True_, np.False_),
]


def record(output):
    return output["metadata"]["splitbook"]["check"]


@pytest.mark.parametrize(("kind", "targets", "tolerance", "inside", "outside"), EDGES)
def test_a_claim_and_its_control_are_opposites(shown, kind, targets, tolerance, inside, outside):
    def check(value, control):
        getattr(sb.check, kind)("claim", value, *targets, control=control, **tolerance, **WHY)

    for good, bad in [(inside, outside), ([inside] * 3, [inside, outside, inside])]:
        check(good, control=False)
        check(bad, control=True)
        with pytest.raises(CheckFailed):
            check(bad, control=False)
        with pytest.raises(CheckFailed, match="control fails"):
            check(good, control=True)
    assert [record(o)["verdict"] for o in shown] == ["pass", "pass", "fail", "fail"] * 2
    assert [record(o)["control"] for o in shown] == [False, True, False, True] * 2


@pytest.mark.parametrize(("kind", "targets", "tolerance", "inside", "outside"), EDGES)
def test_nan_breaks_every_claim(shown, kind, targets, tolerance, inside, outside):
    with pytest.raises(CheckFailed, match="NaN.*worst of 2 cases"):
        getattr(sb.check, kind)("claim", [inside, NAN], *targets, **tolerance, **WHY)


@pytest.mark.parametrize("control", [False, True])
@pytest.mark.parametrize("stderr", [NAN, INF])
def test_a_broken_standard_error_proves_nothing(shown, stderr, control):
    with pytest.raises(CheckFailed):
        sb.check.close("claim", 5.0, 1.0, stderr=stderr, z=4, control=control, **WHY)


def test_a_diverged_average_satisfies_a_control(shown):
    sb.check.at_most("claim", [0.1, INF], 1, stderr=[0.01, NAN], z=4, control=True, **WHY)
    assert record(shown[0])["measured"] == "∞ (the worst of 2 cases)"


def test_the_report_reads_the_record(shown):
    sb.check.close("The\nslope", 1.01234, 1, stderr=0.0123, z=4, basis="observed", **WHY)
    (output,) = shown
    assert output["text"] == (
        "[pass] The slope (Theorem 2, observed here, not proved). We measured: 1.012 ± 0.012. "
        "It should be: 1. Leeway: up to 4 standard errors (a reason)."
    )
    stored = nbformat.v4.new_output("display_data", {}, metadata=output["metadata"])
    cell = nbformat.v4.new_code_cell(outputs=[stored])
    (found,) = read_records(nbformat.v4.new_notebook(cells=[cell]))
    assert (found.claim, found.measured, found.expected) == ("The slope", "1.012 ± 0.012", "1")
    assert (found.verdict, found.control, found.basis) == ("pass", False, "observed")


def test_the_worst_entry_is_the_one_furthest_out_in_standard_errors(shown):
    sb.check.close("c", [[1.3, 1.02]], 1, stderr=[1, 0.01], z=4, labels=["TEM", "S"], **WHY)
    assert record(shown[0])["measured"] == "1.02 ± 0.01 (the worst of 2 cases: S)"


def test_a_failing_entry_is_named_before_a_passing_one(shown):
    with pytest.raises(CheckFailed, match="measured: 1.001"):
        sb.check.at_most("c", [9.0, 1.001], [1.0, 1.0], atol=[10, 0], **WHY)


@pytest.mark.parametrize(
    "check",
    [
        lambda e: sb.check.close("c", e[0], 0, atol=1e-12, **WHY),
        lambda e: sb.check.close("c", e[0], e[1], atol=1e-12, **WHY),
        lambda e: sb.check.close("c", e, e[::-1], atol=1e-12, **WHY),
        lambda e: sb.check.close("c", [1, 2, 3] + 1e4 * e, [1, 2, 3], rtol=1e-9, **WHY),
        lambda e: sb.check.close("c", [1, 2, 3] + e, [1, 2, 3], rtol=0.01, **WHY),
        lambda e: sb.check.close("c", e, 0, atol=0.01, **WHY),
        lambda e: sb.check.at_most("c", 1e4 * np.abs(e), 1e-9, **WHY),
        lambda e: sb.check.at_most("c", [1, 2, 3] + e, [1, 2, 3], rtol=1e-12, **WHY),
        lambda e: sb.check.at_most("c", e, 0, atol=1e-12, **WHY),
        lambda e: sb.check.at_least("c", e, 1e-8, control=True, **WHY),
        lambda e: sb.check.at_least("c", e[0], 1e-14, control=True, **WHY),
        lambda e: sb.check.between("c", 1 + e, 0.5, 2, **WHY),
    ],
)
def test_rounding_errors_leave_no_trace(shown, check):
    check(np.zeros(3))
    for errors in np.random.default_rng(1).uniform(-9e-16, 9e-16, (20, 3)):
        check(errors)
    assert all(output == shown[0] for output in shown)


def test_rounding_prints_as_a_bound_but_a_tiny_target_keeps_its_digits(shown):
    sb.check.at_most("c", 3e-16, 1e-12, **WHY)
    sb.check.close("c", 4.3e-20, 4.2e-20, rtol=0.1, **WHY)
    assert [record(output)["measured"] for output in shown] == ["< 1e-12", "4.3e-20"]


def test_a_claim_outside_its_setting_is_not_compared(shown):
    sb.check.at_most("c", [], NAN, applies=np.False_, unless="σ is 0", **WHY)
    sb.check.does_not_apply("c", where="Theorem 2", reason="σ is 0")
    assert shown[0] == shown[1]
    assert shown[0]["text"] == "[does not apply] c (Theorem 2). Why not: σ is 0."
    with pytest.raises(CheckFailed):
        sb.check.at_most("c", 2, 1, applies=True, unless="σ is 0", **WHY)


@pytest.mark.parametrize(
    ("measured", "control", "verdict"),
    [
        (0.5, False, "holds here"),
        (2.5, False, "changed"),
        (NAN, False, "changed"),
        (2.5, "every", "holds here"),
        (0.5, "every", "changed"),
    ],
)
def test_beyond_its_known_range_a_claim_is_measured_and_cannot_fail(
    shown, measured, control, verdict
):
    sb.check.at_most("c", measured, 1, control=control, known=np.False_, scope="σ = 1", **WHY)
    value = "NaN" if np.isnan(measured) else measured
    line = f"At the defaults: “c”. Measured here: {value}"
    assert record(shown[0])["verdict"] == verdict
    assert shown[0]["text"].startswith(f"[{verdict}] {line}")
    assert line in shown[0]["html"].partition("</summary>")[0]
    assert "known only for σ = 1" in shown[0]["text"]


@pytest.mark.parametrize(
    ("check", "measured", "stderr", "control", "verdict"),
    [
        ("at_most", 0.9, 1.7, False, "holds here"),
        ("at_most", 4.2, 1.7, False, "undecided"),
        ("at_most", 4.2, INF, False, "undecided"),
        ("at_most", 4.2, 0.1, False, "changed"),
        ("at_most", [4.2, 40], 1.7, False, "changed"),
        ("at_most", [4.2, 40], 1.7, "some", "holds here"),
        ("at_most", [4.2, 40], 1.7, "every", "undecided"),
        ("at_most", [0.9, 4.2], 1.7, "every", "changed"),
        ("close", 1.1, 0.05, False, "holds here"),
        ("close", 1.1, 0.2, False, "undecided"),
        ("close", 1.1, 0.2, "some", "undecided"),
        ("close", 9.0, 0.2, False, "changed"),
    ],
)
def test_a_wide_leeway_is_no_evidence_for_a_claim_in_a_new_setting(
    shown, check, measured, stderr, control, verdict
):
    options = {"stderr": stderr, "z": 5, "control": control, "known": False, "scope": "σ = 1"}
    getattr(sb.check, check)("c", measured, 1, **options, **WHY)
    assert record(shown[0])["verdict"] == verdict


def test_within_its_known_range_a_claim_is_judged_as_any_other(shown):
    sb.check.at_most("c", 0.5, 1, known=True, scope="σ = 1", **WHY)
    sb.check.at_most("c", 0.5, 1, **WHY)
    assert shown[0] == shown[1]
    with pytest.raises(CheckFailed):
        sb.check.at_most("c", 2, 1, known=True, scope="σ = 1", **WHY)


@pytest.mark.parametrize(("measured", "bound"), [([], 1), (1, NAN), (1, INF)])
def test_a_missing_number_is_an_error_only_where_the_claim_is_known(shown, measured, bound):
    sb.check.at_most("c", measured, bound, known=False, scope="σ = 1", **WHY)
    assert record(shown[0])["verdict"] == "does not apply"
    with pytest.raises(ValueError, match="empty|finite"):
        sb.check.at_most("c", measured, bound, known=True, scope="σ = 1", **WHY)


@pytest.mark.parametrize(
    ("measured", "expected", "options", "message"),
    [
        ([], 1, {"atol": 1}, "empty"),
        (1, NAN, {"atol": 1, "control": True}, "finite"),
        (None, 1, {"atol": 1, "control": True}, "real numbers"),
        ([1, None], 1, {"atol": 1, "control": True}, "real numbers"),
        (1j, 1, {"atol": 1}, "real numbers"),
        ([1, 2], [[1], [2]], {"atol": 1}, "shape"),
        (1, 1, {}, "needs atol"),
        (1, 1, {"atol": INF}, "atol must be finite"),
        (1, 1, {"rtol": -1}, "rtol must be"),
        (1, 1, {"stderr": 1}, "go together"),
        (1, 1, {"atol": 1, "applies": False}, "go together"),
        (1, 1, {"atol": 1, "known": False}, "go together"),
        ([1, 2], [[1], [2]], {"atol": 1, "known": False, "scope": "σ = 1"}, "shape"),
        (1, 1, {"atol": 1, "contrl": True}, "contrl"),
        (1, 1, {"atol": 1, "reason": " "}, "reason"),
        (1, 1, {"atol": 1, "control": "all"}, '"every", "some"'),
        (1, 1, {"atol": 1, "basis": "guessed"}, "basis"),
        ([1, 1], 1, {"atol": 1, "labels": ["S"]}, "labels"),
    ],
)
def test_a_malformed_check_gives_no_verdict(shown, measured, expected, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sb.check.close("claim", measured, expected, **(WHY | options))
    assert not shown


def test_text_stays_text(shown):
    text = '<b>x</b> & "y" < $1$'
    sb.check.equal(text, 1, 1, where=text, reason=text)
    pieces = []
    parser = HTMLParser()
    parser.handle_data = pieces.append
    parser.feed(shown[0]["html"])
    assert "".join(pieces).count(text) == 3


def test_a_script_gets_a_line_and_loads_no_plotting():
    code = (
        "import sys, splitbook.cli, splitbook as sb\n"
        "assert not {'numpy', 'IPython'} & set(sys.modules)\n"
        "sb.check.equal('rank', 2, 2, where='Theorem 3', reason='a count')\n"
        "assert not {'matplotlib', 'pandas'} & set(sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith("[pass] rank (Theorem 3). We measured: 2. It should be: 2.")


def test_a_control_says_how_many_entries_must_break_and_what_happens(shown):
    sb.check.at_most("Euler breaks it", [3, 2], 1, control="every", labels=["a", "b"], **WHY)
    assert shown[0]["text"].startswith("[control] Euler breaks it")
    assert record(shown[0])["measured"] == "2 (the mildest of 2 cases: b)"
    sb.check.at_most("Euler breaks it", [3, 0], 1, control="some", **WHY)
    with pytest.raises(CheckFailed, match="measured: 0 .*every case misses"):
        sb.check.at_most("Euler breaks it", [3, 0], 1, control="every", **WHY)
    sb.check.at_most("Euler keeps it", 3, 1, control=True, **WHY)
    assert shown[-1]["text"].startswith("[control] Not so: “Euler keeps it”")
