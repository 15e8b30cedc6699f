"""The lab's ways to fetal beats: the two chains, and each separation method alone.

All pass the default's guard. Beats that it refuses are counted, and never shown.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from processing.dsp import separation
from processing.dsp.denoising import band_filter
from processing.dsp.leads import RATE_HZ
from processing.dsp.series import Indices
from processing.fetal.chains import bispectral as bispectral_chain
from processing.fetal.chains import classic as classic_chain
from processing.fetal.chains.stages import Chain, Stages
from processing.fetal.chains.steps import FEWEST_BEATS, fetal_source
from processing.fetal.extraction import find_hearts
from processing.lab.excerpt import Excerpt
from processing.lab.filtering import band_facts, band_stages, virtual_stage
from processing.lab.outcome import Fact, Findings, Signals, Stage
from processing.messages import Message
from processing.signals import Floats

Separator = Callable[[Floats, Indices], separation.Separation]
"""Takes the leads and the mother's beats."""

SEPARATION_BAND_HZ = (8.0, 100.0)
"""Without the slow waves, which would each take up a component."""
INDEPENDENT = Message("Independent components")
PERIODIC = Message("Periodic components, those most like the mother's rhythm first")


def bispectral(excerpt: Excerpt) -> Findings:
    return _whole_chain(excerpt, bispectral_chain.extract)


def classic(excerpt: Excerpt) -> Findings:
    return _whole_chain(excerpt, classic_chain.extract)


def jade(excerpt: Excerpt) -> Findings:
    return _separated(excerpt, INDEPENDENT, lambda leads, _: separation.jade(leads))


def fast_ica(excerpt: Excerpt) -> Findings:
    return _separated(excerpt, INDEPENDENT, lambda leads, _: separation.fast_ica(leads))


def periodic(excerpt: Excerpt) -> Findings:
    return _separated(excerpt, PERIODIC, separation.periodic_components)


def _whole_chain(excerpt: Excerpt, chain: Chain) -> Findings:
    stages, findings = _guarded(excerpt, chain)
    shown: list[Stage] = [Signals(Message("The leads in the band"), excerpt.lead_rows(stages.filtered))]
    if stages.band_choice is not None:
        shown += band_stages(excerpt, stages.band_choice)
    if len(stages.virtual):
        shown.append(virtual_stage(excerpt, stages.virtual))
        if 0 < len(stages.residual) <= len(excerpt.names):
            unused = Message("The virtual channels did not help here, so the later stages are without them.")
            findings = replace(findings, notes=[*findings.notes, unused])
    if len(stages.components):
        without_her = excerpt.lead_rows(stages.residual[: len(excerpt.names)])
        shown += [
            _components(excerpt, PERIODIC, stages.components, None),
            Signals(Message("The leads without the mother"), without_her),
            _components(excerpt, INDEPENDENT, stages.sources, stages.chosen),
        ]
    if stages.chosen is not None:
        final = excerpt.row(Message("The chosen component, refined"), stages.fetal_signal)
        shown.append(Signals(Message("The signal searched for fetal beats"), [final]))
    return replace(findings, stages=shown)


def _separated(excerpt: Excerpt, title: Message, separate: Separator) -> Findings:
    def chain(samples: Floats) -> Stages:
        filtered = band_filter(samples, RATE_HZ, SEPARATION_BAND_HZ)
        maternal, none = classic_chain.detect(filtered, False), filtered[:0]
        sources = separate(filtered, maternal).components(filtered) if len(maternal) >= FEWEST_BEATS else none
        chosen, fetal = fetal_source(sources, maternal, classic_chain.detect)
        signal = np.zeros(filtered.shape[-1]) if chosen is None else sources[chosen]
        return Stages(
            SEPARATION_BAND_HZ,
            filtered,
            none,
            maternal / RATE_HZ,
            none,
            none,
            sources,
            chosen,
            signal,
            fetal / RATE_HZ,
        )

    stages, findings = _guarded(excerpt, chain)
    shown: list[Stage] = [Signals(Message("The leads in the band"), excerpt.lead_rows(stages.filtered))]
    if len(stages.sources):
        shown.append(_components(excerpt, title, stages.sources, stages.chosen))
    return replace(findings, stages=shown)


def _guarded(excerpt: Excerpt, chain: Chain) -> tuple[Stages, Findings]:
    """A stretch is one window of the search, which runs the chain only if it finds the mother."""
    kept: list[Stages] = []

    def keeping(samples: Floats) -> Stages:
        kept.append(chain(samples))
        return kept[-1]

    hearts = find_hearts(excerpt.source, chain=keeping)
    stages, fetal = kept[0] if kept else chain(excerpt.leads.samples), hearts.fetal
    assert fetal is not None
    facts = [
        *band_facts(stages.band_hz, stages.band_choice),
        Fact(Message("Fetal beats proposed"), str(len(stages.fetal_s))),
        Fact(Message("Passed by the guard"), str(len(fetal.beats_s))),
    ]
    notes = list(hearts.notes)
    if not len(fetal.beats_s):
        notes.append(Message("No fetal beat passed the guard. That is no proof that there is no heartbeat."))
        notes += dict.fromkeys(loss.reason for loss in fetal.loss)
    has_mother = hearts.maternal is not None and len(hearts.maternal.beats_s) > 0
    maternal_s = excerpt.times_s((stages.maternal_s * RATE_HZ).astype(np.intp)) if has_mother else np.empty(0)
    return stages, Findings(facts=facts, notes=notes, fetal_s=fetal.beats_s, maternal_s=maternal_s)


def _components(excerpt: Excerpt, title: Message, components: Floats, chosen: int | None) -> Signals:
    names = [
        Message("Component %(number)d, chosen", number=row + 1)
        if row == chosen
        else Message("Component %(number)d", number=row + 1)
        for row in range(len(components))
    ]
    return Signals(title, [excerpt.row(name, row) for name, row in zip(names, components, strict=True)])
