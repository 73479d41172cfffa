"""Released names of the engine, its beams and its AEC, as ``finder`` reads them."""

MOVED = {
    "dsp.array.steering:Propagation": "dsp.array.steering:FreeField",
    "dsp.bank": "dsp.beams.subbands",
    "dsp.bank:Bank": "dsp.beams.subbands:SubbandBeamformer",
    "dsp.coverage": "dsp.array.ambiguity",
    "dsp.front_end:FrontEnd.propagation": "compat.speech_methods:propagation",
    "dsp.geometry": "dsp.array.geometry",
    "dsp.grid": "dsp.array.grid",
    "dsp.mpdr": "dsp.beams.mpdr",
    "dsp.nearness": "dsp.array.directions",
    "dsp.nearness:Nearness": "dsp.array.directions:DirectionMetric",
    "dsp.plan:Plan.propagation": "steering_model",
    "dsp.postfilter": "dsp.beams.postfilter",
    "dsp.speech.conversation:Conversation.hear": "compat.speech_methods:hear",
    "dsp.speech.gate": "compat.speech_gate",
    "dsp.speech.lookback:without_echo": "compat.speech_methods:without_echo",
    "dsp.speech.separation:Separator.form": "compat.speech_methods:form",
    "dsp.steering": "dsp.array.steering",
    "dsp.stft:Transform": "dsp.stft:FrameTransform",
    "dsp.workers": "dsp.beams.threads",
    "kernels.speech.cues": "compat.speech_cues",
}
