/**/beamformer:
  ros__parameters:
    array: head.yaml
    beam_azimuths_deg: [120.0, 300.0]
    beam_elevations_deg: [0.0, 10.0]
    wng_loss_db: 6.0
    window: 12
    scan_azimuth_step_deg: 10.0
    scan_elevations_deg: [0.0]
    publish_pcm: true
    speech_wng_loss_db: 20.0
    max_utterance_s: 12.0
    playback_channels: [-1]
    facing: [0.0, 0.0, 1.0]
    publish_hri: false
