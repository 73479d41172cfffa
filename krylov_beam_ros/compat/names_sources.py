"""Released names of localisation and tracking, as ``finder`` reads them."""

MOVED = {
    "dsp.evidence": "dsp.sources.evidence",
    "dsp.newcomers": "compat.track_birth",
    "dsp.newcomers:Newcomers": "compat.track_birth:TrackBirth",
    "dsp.retired": "compat",
    "dsp.retired.kalman_track": "compat.kalman_track",
    "dsp.retired.track_birth": "compat.track_birth",
    "dsp.roll": "dsp.sources.summary",
    "dsp.roll:Roll": "dsp.sources.summary:SourceSummary",
    "dsp.scanner": "dsp.sources.localiser",
    "dsp.scanner:Scanner": "dsp.sources.localiser:Localiser",
    "dsp.sources.evidence:Peak": "dsp.sources.peak:Peak",
    "dsp.sources.localiser:Localiser.hear": "process",
    "dsp.track": "compat.kalman_track",
    "dsp.tracker": "dsp.sources.tracker",
    "dsp.votes": "dsp.sources.votes",
    "dsp.votes:Voters": "dsp.sources.votes:DirectionVotes",
    "kernels.maps": "kernels.sources.maps",
    "kernels.votes": "kernels.sources.votes",
}
