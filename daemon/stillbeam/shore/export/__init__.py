"""Results as files. `replay` and `export` both write through `ResultsWriter`, so they give the same bytes."""

from stillbeam.shore.export.provenance import Provenance
from stillbeam.shore.export.writer import ResultsWriter

__all__ = ["Provenance", "ResultsWriter"]
