"""Signal processing: geometry, STFT, the sliding beamformer, sources and the engine."""
