"""Which published chain, if any, a method names."""

from importlib import import_module

from processing.fetal.chains.stages import Chain
from processing.maternal.result import Method

PUBLISHED = (Method.BISPECTRAL, Method.CLASSIC)


def chain_of(method: Method) -> Chain | None:
    """Return None where the default search serves. A chain is imported only now, as it brings SciPy along."""
    return import_module(f"processing.fetal.chains.{method.value}").extract if method in PUBLISHED else None
