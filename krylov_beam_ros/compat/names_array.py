"""Released names of the checks of an array, its motion and the kernels' compiling, as ``finder`` reads them."""

MOVED = {
    "dsp.company": "dsp.health.coherence",
    "dsp.company:Company": "dsp.health.coherence:ChannelCoherence",
    "dsp.faults": "dsp.health.faults",
    "dsp.faults:Judge": "dsp.health.faults:FaultDetector",
    "dsp.health": "dsp.health.monitor",
    "dsp.health.coherence:ChannelCoherence.deaf": "incoherent",
    "dsp.health.coherence:ChannelCoherence.hear": "process",
    "dsp.health.coherence:ChannelCoherence.in_step": "shares_envelope",
    "dsp.wiring.orientation:hears_azimuth": "dsp.wiring.orientation:resolves_azimuth",
    "dsp.wiring.pair_coherence:Coherence.hearing": "working",
    "dsp.wiring.pair_coherence:Coherence.telling": "sufficient",
    "dsp.wiring.pair_coherence:PairMeter.hear": "process",
    "dsp.wiring.spacing:PairSpacing.plain": "resolved",
    "dsp.wiring.watch:GeometryWatch.hear": "process",
    "dsp.wiring.rotation:StreamOrder.take": "process",
    "kernels.compiling:compile_all": "compat.kernel_compiling:compile_all",
}
