"""The chapters on what was read and what happened to the station."""

from collections import Counter
from functools import partial

from matplotlib.figure import Figure

from stillbeam.analysis.document import plots
from stillbeam.analysis.document.model import Chapter
from stillbeam.analysis.document.sources import describe_source, list_checksums
from stillbeam.analysis.site.study import Study

NO_LOG = "The source keeps none. A station's or the shore's database does."


def data_chapter(study: Study) -> Chapter:
    chapter = Chapter("The data")
    describe_source(chapter, study.raw)
    chapter.plot(f"Speed at {study.height:g} m, averaged for drawing.", partial(_draw, study), 1.9)
    if study.reference:
        describe_source(chapter, study.reference, "reference")
    return chapter


def integrity_chapter(study: Study) -> Chapter:
    chapter, known = Chapter("Data integrity"), study.raw.provenance
    list_checksums(chapter, data=study.raw, reference=study.reference)
    if known.recordings:
        caption = "The raw recordings behind the results, with the checksums taken when each was closed."
        chapter.table("recordings", caption, known.recordings)
    else:
        chapter.lacks(
            "recordings", "Checksums of the raw recordings", "The source lists none. A station's database does."
        )
    if known.events is None:
        chapter.lacks("events", "The event log", NO_LOG)
        study.deviates("Documentation", "A log of the campaign's events and changes", "None came with the data")
    elif known.events:
        kinds = Counter(event["kind"] for event in known.events)
        chapter.say(f"The event log has {', '.join(f'{count} of kind {kind}' for kind, count in kinds.most_common())}.")
        chapter.table("events", "The event log.", known.events)
    else:
        chapter.say("The event log has no entry for this time.")
    if known.config_changes is None:
        chapter.lacks("config_changes", "Changes of configuration", NO_LOG)
    elif known.config_changes:
        chapter.table("config_changes", "The configuration in force, and each change to it.", known.config_changes)
        if (changes := len(known.config_changes) - 1) > 0:
            study.deviates("Consistency", "One configuration throughout", f"{changes} change{'s' * (changes > 1)}")
    else:
        chapter.say("No configuration is on record for this time.")
    return chapter


def _draw(study: Study, figure: Figure) -> None:
    axes = figure.add_subplot(ylabel="Speed (m/s)")
    plots.history(axes, study.data.time, study.speed, "")
    axes.set_ylim(bottom=0)
