"""Released names of the checks of an array, its motion and the kernels' compiling, as ``finder`` reads them."""

MOVED = {
    "dsp.company": "dsp.health.coherence",
    "dsp.company:Company": "dsp.health.coherence:ChannelCoherence",
    "dsp.faults": "dsp.health.faults",
    "dsp.faults:Judge": "dsp.health.faults:FaultDetector",
    "dsp.health": "dsp.health.monitor",
    "dsp.wiring.rotation:StreamOrder.take": "process",
    "kernels.compiling:compile_all": "compat.kernel_compiling:compile_all",
}
