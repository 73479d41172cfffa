rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data:
    krylov_beam_ros_version: 0.2.0
  duration:
    nanoseconds: 484000000
  files:
  - duration:
      nanoseconds: 484000000
    message_count: 103
    path: bag.mcap
    starting_time:
      nanoseconds_since_epoch: 1016000000
  message_count: 103
  relative_file_paths:
  - bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1016000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 32
    topic_metadata:
      name: /audio
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: krylov_beam_ros/msg/AudioFrame
      type_description_hash: 
        RIHS01_b959fadabb84ba50409025bba9efc758ef74d77db143df17e31172317c3183c7
  - message_count: 32
    topic_metadata:
      name: /status
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: krylov_beam_ros/msg/BeamStatus
      type_description_hash: 
        RIHS01_29daddfe0c37904a2d9069fa7983d301fa55be0ce989c4b16f4745e98211b2a9
  - message_count: 31
    topic_metadata:
      name: /beams
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: krylov_beam_ros/msg/AudioFrame
      type_description_hash: 
        RIHS01_b959fadabb84ba50409025bba9efc758ef74d77db143df17e31172317c3183c7
  - message_count: 4
    topic_metadata:
      name: /spectrum
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: krylov_beam_ros/msg/SpatialSpectrum
      type_description_hash: 
        RIHS01_54dd988ceb57dcc79c1f1588770e41182ea0aaeab25fef34b94818005348281e
  - message_count: 4
    topic_metadata:
      name: /sources
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: krylov_beam_ros/msg/SourceArray
      type_description_hash: 
        RIHS01_da1c1e6198d878cd059524e2d29646dcab25d575679ff07985f80dc91ccc7689
  version: 8
