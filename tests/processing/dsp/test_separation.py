import numpy as np
import pytest

from processing.dsp.separation import fast_ica, jade, periodic_components

LENGTH = 8000
SLOW = np.cumsum(np.random.default_rng(1).integers(360, 440, 19))
QUICK = np.cumsum(np.random.default_rng(2).integers(200, 230, 35))
METHODS = [jade, fast_ica, lambda samples, **options: periodic_components(samples, QUICK, **options)]


def pulses(beats, width):
    return np.exp(-0.5 * ((np.arange(LENGTH) - beats[:, None]) / width) ** 2).sum(axis=0)


@pytest.fixture(scope="module")
def sources():
    return np.stack([pulses(SLOW, 6), pulses(QUICK, 3), np.random.default_rng(0).uniform(-1, 1, LENGTH)])


@pytest.fixture(scope="module")
def leads(sources):
    return np.array([[5, 1, 0.5], [-4, 0.3, 1], [3, -1, 0.8]]) @ sources + 7


def likeness(components, source):
    return np.corrcoef(source, components)[0, 1:]


@pytest.mark.parametrize("separate", [jade, fast_ica])
def test_independent_sources_come_back_upright(separate, sources, leads):
    components = separate(leads).components(leads)

    assert likeness(components, sources[0]).max() > 0.99
    assert likeness(components, sources[1]).max() > 0.99
    assert abs(likeness(components, sources[2])[-1]) > 0.99


@pytest.mark.parametrize(("beats", "row"), [(SLOW, 0), (QUICK, 1)])
def test_the_first_periodic_component_is_the_heart_whose_beats_were_given(beats, row, sources, leads):
    separation = periodic_components(leads, beats)

    assert likeness(separation.components(leads), sources[row])[0] > 0.99
    assert separation.scores[0] > 0.9 > 0.3 > separation.scores[1]


@pytest.mark.parametrize("separate", METHODS)
def test_flat_and_repeated_leads_add_no_component_and_all_come_back(separate, leads):
    more = np.vstack([leads * [[1], [1e-6], [1]], 2 * leads[0], np.full(LENGTH, 0.3), np.zeros(LENGTH)])
    separation = separate(more)

    assert len(separation.scores) == 3
    np.testing.assert_allclose(separation.leads(separation.components(more)), more, atol=1e-9)


@pytest.mark.parametrize("separate", METHODS)
def test_nothing_is_learnt_from_invalid_samples(separate, sources, leads):
    spoilt, valid = leads.copy(), np.ones(LENGTH, dtype=bool)
    spoilt[0, 1000:1500], valid[1000:1500] = np.nan, False

    assert likeness(separate(spoilt, valid=valid).components(leads), sources[1]).max() > 0.99
    assert len(separate(spoilt, valid=valid & False).scores) == 0
    with pytest.raises(ValueError, match="finite"):
        separate(spoilt)
