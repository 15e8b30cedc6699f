"""Deletes what abandoned attempts and replaced signals have left in a recording's folder. Never evidence."""

from django.core.files.storage import default_storage

from backend.base.storage import store
from backend.jobs.models import UNFINISHED
from backend.recordings.glimpses import glimpses_key
from backend.recordings.models import Recording


def delete_leftovers(recording: Recording) -> None:
    # Listed first: a job that begins after the rows were read cannot have written any of these.
    keys = [key for part in ("signals", "analyses") for key in store.keys(f"{recording.folder}/{part}/")]
    analyses = list(recording.analyses.select_related("job"))
    if any(analysis.job.status in UNFINISHED for analysis in analyses):
        return
    recording = Recording.objects.get(pk=recording.pk)
    manifests = [recording.signals, *(analysis.extracted_signals for analysis in analyses)]
    in_use = [f"{manifest['prefix']}/" for manifest in manifests if manifest]
    in_use += [analysis.result_key for analysis in analyses if analysis.result_key]
    own = tuple(f"{recording.folder}/analyses/{analysis.pk}/" for analysis in analyses)
    for key in keys:
        # The result of an analysis that has no row may be one that a newer copy of the database pins.
        is_of_another_time = key.endswith("result.json.gz") and not key.startswith(own)
        if not (key.startswith(tuple(in_use)) or is_of_another_time):
            default_storage.delete(key)
    if recording.signals and recording.question:
        default_storage.delete(glimpses_key(recording))
    store.tidy(recording.folder)
