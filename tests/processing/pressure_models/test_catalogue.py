import numpy as np
import pytest

from processing.pressure.models.catalogue import PERSONAL, PULSE_ONLY, WITH_ECG, load_weights
from processing.pressure.models.following import WEIGHTS, fit_slopes


def people(model, count, seed):
    rng = np.random.default_rng(seed)
    columns = {name: rng.normal(300, 30, count) for names in model.inputs for name in names}
    shifts = [columns[names[0]] - 300 for names in (model.inputs[0], model.inputs[-1])]
    return columns, np.column_stack([120 - 0.5 * shifts[0], 80 - 0.3 * shifts[1]])


@pytest.mark.parametrize(
    "name",
    ["network-17", "shape-ridge", "shape-kernel", pytest.param("network-pair", marks=pytest.mark.full)],
)
def test_a_model_learns_what_is_there_to_learn(name):
    model = (WITH_ECG | PULSE_ONLY)[name]
    weights = model.fit(*people(model, 200, 0), np.arange(200) // 4, 1)
    columns, mmhg = people(model, 100, 1)

    errors = np.abs(model.predict(weights, columns) - mmhg).mean(axis=0)
    assert (errors < 0.6 * np.abs(mmhg - mmhg.mean(axis=0)).mean(axis=0)).all()


@pytest.mark.parametrize("model", PERSONAL.values())
def test_a_personal_line_finds_her_slope(model):
    columns, mmhg = people(model, 20, 1)

    assert model.predict(*people(model, 60, 0), columns) == pytest.approx(mmhg, abs=1)


def test_the_shipped_networks_have_the_layers_of_the_source():
    def sizes(name, part):
        weights = load_weights(WEIGHTS, name)
        return [len(weights[f"{part}.mean"]), *(len(weights[f"{part}.bias{k}"]) for k in range(4))]

    assert sizes("network-17", 0) == [17, 64, 64, 64, 2]
    assert [sizes("network-pair", part) for part in (0, 1)] == [[6, 256, 256, 256, 1], [5, 256, 256, 256, 1]]


def test_a_few_wild_readings_do_not_decide_the_slopes():
    shifts = np.random.default_rng(0).normal(0, (10, 0.05), (3000, 2))
    changes = shifts @ (-0.3, 20)
    changes[:200] = 5 * shifts[:200, 0]
    slopes = fit_slopes(shifts, changes, np.full(3000, 100.0))

    assert (slopes.mmhg_per_ms, slopes.mmhg_per_log_rate) == pytest.approx((-0.3, 20), rel=0.1)
