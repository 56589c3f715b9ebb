import pytest

import nwob
from nwob.studies.definition import packaged_studies, resolved_yaml
from nwob.studies.preparation import plan_study, prepare
from nwob.studies.reuse import families


@pytest.fixture
def plan(tmp_path):
    def of(text, encoding="utf-8", data=None):
        (tmp_path / "mine.yaml").write_text(text, encoding=encoding)
        return plan_study(tmp_path / "mine.yaml", data)

    return of


def test_sweeps_cross_and_a_scenario_overrides_them(plan, tmp_path):
    scenarios = plan(
        "format_version: 1\nbase: {data: here, seed: 010}\n"
        "sweep: {city: [A, No], power: [homogeneous, heterogeneous]}\n"
        "scenarios:\n- {}\n- {}\n- {centre: '1,2', power: optimised, sweep: {seed: 3..4}}"
    ).scenarios
    assert [(s.city, s.power[:3], s.seed) for s in scenarios] == [
        *((city, power, 10) for city in ("A", "No") for power in ("hom", "het")),
        (None, "opt", 3),
        (None, "opt", 4),
    ]
    assert scenarios[0].data == tmp_path / "here"


@pytest.mark.parametrize("name", ["2023.10", "2023.1", "01.50", "007", "2023-10-01", "1_000", "~no-such-user"])
def test_a_name_that_looks_like_a_number_stays_as_typed(plan, tmp_path, name):
    [scenario] = plan(f"base:\n  city: A\n  data: {name}\n  label: {name}\n  gap: 0.010\n  seed: 2.00").scenarios
    assert (scenario.data, scenario.label, scenario.gap, scenario.seed) == (tmp_path / name, name, 0.01, 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(plan, encoding):
    assert plan("base:\r\n  city: Świdnica \t\r\n", encoding).scenarios[0].city == "Świdnica"


BOMB = "a: &a [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 9)}]\n" for old, new in zip("abcdefghi", "bcdefghij", strict=True)
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("base: {city: A, treshold_dbm: 1}", "Did you mean threshold_dbm"),
        ("senarios: []", "Did you mean scenarios"),
        ("city: A", "under base"),
        ("base:\n  city: A\n  city: B", "line 3.*twice"),
        ("base:\n\tcity: A", "line 2"),
        ("base: {city: A, power: homogenous}", "Did you mean homogeneous"),
        ("base: {city: A, resolution_m: true}", "not a switch"),
        ("base: {city: A}\nsweep: {seed: 4}", "no list of values"),
        ("base: {city: A}\nsweep: {seed: 0..999999999}", "NWOB_MAX_EXPERIMENTS"),
        ("base: {city: A}\nsweep:\n  threshold_dbm: [-95]\n  gap: [0,05]", "gap cannot be"),
        ("format_version: 2", "Upgrade"),
        ("base: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("[" * 40 + "]" * 40, "NWOB_MAX_NESTING"),
        (BOMB, "aliases"),
        ("", "not a study"),
    ],
)
def test_mistakes_are_named(plan, text, cause):
    with pytest.raises(nwob.InputError, match=cause):
        plan(text)


def test_a_legacy_code_page_is_not_guessed(plan):
    with pytest.raises(nwob.InputError, match="Save the file as UTF-8"):
        plan("base: {city: Świdnica}", "cp1250")


def test_the_packaged_studies_expand(register):
    sizes = {name: len(plan_study(name, register).scenarios) for name in packaged_studies()}
    full, partial, alone, sensitivities = 8 * 11, 8 * 9 * 4, 8 * 4, 8 * 4 + 4 * 3 + 8 * 2 * 2
    assert sizes == {
        "paper": full + partial + alone + sensitivities,
        "quickstart": 34,
        "sharing": 4,
        "night-energy": 4,
        "merger": 4 * 9,
    }


def test_quickstart_without_data_is_the_random_half_of_the_real_thing(shared):
    from_counts = prepare(plan_study("quickstart", None))
    assert "nwob refresh" in from_counts.notes[0]
    with_data = prepare(plan_study("quickstart", shared / "uke" / "2024-06-25"))
    random = [one.inputs.signals.key for one in with_data.experiments if one.inputs.scenario.deployment == "random"]
    assert [one.inputs.signals.key for one in from_counts.experiments] == random


def test_an_absent_operator_is_left_out_and_a_mistyped_one_fails(plan, register):
    prepared = prepare(plan("base: {city: Olsztyn}\nsweep: {operators: [Orange, Plus, Ornage, orange]}", data=register))
    assert len(prepared.experiments) == 1
    assert prepared.notes == ["Left out: Plus has no station in Olsztyn in these bands."]
    assert "Did you mean Orange" in next(iter(prepared.failures.values()))


def test_a_family_goes_tightest_loosest_then_between(plan, register):
    text = "base: {city: Olsztyn, p_idle: 0.99}\nsweep: {power: [homogeneous, optimised], alpha: [0.8, 1, 0.5, 0.9]}"
    experiments = prepare(plan(text, data=register)).experiments
    assert sorted(families([one.inputs for one in experiments])) == [[1, 2, 3, 0], [5, 6, 7, 4]]


def test_a_resolved_study_resolves_to_itself(plan, register):
    text = "base: {city: Olsztyn, size_km: 8x3, band_thresholds_dbm: {gsm900: -90}}\nsweep: {gap: [0.00001, 0.1]}"
    first = prepare(plan(text, data=register))
    scenarios = [one.inputs.scenario for one in first.experiments]
    again = prepare(plan(resolved_yaml(first.study, scenarios, {"odd\nname": "0"})))
    assert [one.inputs.scenario for one in again.experiments] == scenarios
