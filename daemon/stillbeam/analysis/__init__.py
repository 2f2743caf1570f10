"""Verification, calibration and site statistics. All but `calibrate` need the `analysis` extra."""

from typing import TYPE_CHECKING, Any

from stillbeam_drivers.errors import import_extra

if TYPE_CHECKING:
    from stillbeam.analysis.calibration.pointing import calibrate
    from stillbeam.analysis.inputs.read import read_campaign
    from stillbeam.analysis.site.report import site_report
    from stillbeam.analysis.verification.report import verify

__all__ = ["calibrate", "read_campaign", "site_report", "verify"]

_MODULES = {
    "calibrate": "calibration.pointing",
    "read_campaign": "inputs.read",
    "site_report": "site.report",
    "verify": "verification.report",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_extra(f"{__name__}.{_MODULES[name]}", "analysis"), name)
