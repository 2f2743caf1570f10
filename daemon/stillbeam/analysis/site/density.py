"""The chapter on air density."""

import numpy as np

from stillbeam.analysis.campaign import WEATHER, listed
from stillbeam.analysis.document.model import Chapter
from stillbeam.analysis.site.distribution import MONTHS
from stillbeam.analysis.site.study import Study
from stillbeam.analysis.stats.bins import groups, mean
from stillbeam.analysis.stats.profile import air_density, pressure_above, temperature_above

USUAL_SENSOR_HEIGHT = 2.0
USUAL_HUMIDITY = 50.0  # what IEC 61400-12-1 takes where it is not measured


def density_chapter(study: Study) -> Chapter:
    chapter, data = Chapter("Air density"), study.data
    blank = np.full(len(data.time), np.nan)
    temperature, pressure, humidity = (data.beside.get(name, blank) for name in WEATHER)
    if not np.isfinite(temperature + pressure).any():
        absent = [name for name, each in (("temperature", temperature), ("pressure", pressure)) if np.isnan(each).all()]
        why = f"The data hold no good {listed(absent)}." if absent else "No period has both temperature and pressure."
        chapter.lacks("air_density", "Air density", why)
        study.deviates("Air density", "From temperature, pressure and humidity", why.rstrip("."))
        return chapter
    told = study.options.sensor_height
    thermometer, barometer = (
        data.sensor_heights.get(name, USUAL_SENSOR_HEIGHT) if told is None else told for name in WEATHER[:2]
    )
    pressure = pressure_above(
        pressure, temperature_above(temperature, barometer - thermometer), study.height - barometer
    )
    temperature = temperature_above(temperature, study.height - thermometer)
    density = air_density(
        temperature, pressure, np.where(np.isfinite(humidity), np.minimum(humidity, 100), USUAL_HUMIDITY)
    )
    known = np.isfinite(density)
    assumed = told is None and any(name not in data.sensor_heights for name in WEATHER[:2])
    chapter.say(
        f"Density follows IEC 61400-12-1. Temperature from {thermometer:g} m and pressure from {barometer:g} m are "
        f"moved to {study.height:g} m through the standard atmosphere of ISO 2533."
        + " The source does not give each sensor's height; --sensor-height does." * assumed
        + " Where humidity is missing, 50 % is taken." * bool(np.isnan(humidity[known]).any())
    )
    if np.isnan(humidity[known]).all():
        study.deviates("Air density", "With measured humidity", "50 % was assumed")
    parts = [(MONTHS[index], rows) for index, rows in groups(study.calendar_month, known)]
    rows = [
        {"month": name, "periods": len(these), "air_temperature": mean(temperature[these])}
        | {"air_pressure": mean(pressure[these]), "relative_humidity": mean(humidity[these])}
        | {"density": mean(density[these]), "min_density": density[these].min(), "max_density": density[these].max()}
        | {"power_density": 0.5 * mean(density[these] * study.speed[these] ** 3)}
        for name, these in [*parts, ("overall", np.flatnonzero(known))]
    ]
    caption = f"The air at {study.height:g} m by calendar month. Power density is at each period's own density."
    chapter.table("air_density", caption, rows)
    study.summary |= {"air_density": rows[-1]["density"], "site_power_density": rows[-1]["power_density"]}
    return chapter
