"""Released names of the health and wiring checks, as ``finder`` reads them."""

MOVED = {
    "cli.compare:Verdict": "cli.compare:Agreement",
    "dsp.health.faults:FaultDetector.judge": "compat.check_methods:judge",
    "dsp.health.faults:FaultDetector.prominence": "frame_weight",
    "dsp.wiring.diagnosis:HOPELESS": "dsp.wiring.diagnosis:MAX_RESIDUAL",
    "dsp.wiring.diagnosis:Fit.misfit": "residual",
    "dsp.wiring.pair_coherence:Coherence.clarity": "significance",
    "dsp.wiring.rotation:StreamOrder.doubt": "recheck",
    "dsp.wiring.rotation:StreamOrder.listening": "checking",
    "dsp.wiring.sound_field:Field": "compat.check_methods:Field",
    "dsp.wiring.sound_field:SoundField.misfit": "residual",
    "dsp.wiring.spacing:PairSpacing.misfit": "residual",
    "dsp.wiring.spacing:PairSpacing.misfits": "residuals",
    "dsp.wiring.spacing:Spacing": "compat.check_methods:Spacing",
    "dsp.wiring.verdict:Take.deaf": "faulty",
    "dsp.wiring.verdict:Take.telling": "sufficient",
    "dsp.wiring.verdict:listen": "dsp.wiring.verdict:measure",
}
