rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 2950000000
  files:
  - duration:
      nanoseconds: 2950000000
    message_count: 1027
    path: bag.mcap
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 1027
  relative_file_paths:
  - bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 1
    topic_metadata:
      name: /platoon/run_info
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 0
          sec: 0
        depth: 1
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 0
          sec: 0
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 0
          sec: 0
        reliability: reliable
      serialization_format: cdr
      type: platoon_wm_msgs/msg/RunInfo
      type_description_hash: 
        RIHS01_398a0c084c2b85a5db0dfe511d8d5b06512a0fb7d96abe66ab5d5be1f6295b7b
  - message_count: 2
    topic_metadata:
      name: /platoon/orders
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 0
          sec: 0
        depth: 1
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 0
          sec: 0
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 0
          sec: 0
        reliability: reliable
      serialization_format: cdr
      type: platoon_wm_msgs/msg/Order
      type_description_hash: 
        RIHS01_28ed9fd217340e2bd6dfa54a00c4af6fe8ef52b0832e4e5818f41766e5585955
  - message_count: 1
    topic_metadata:
      name: /platoon/attack_truth
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 0
          sec: 0
        depth: 1
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 0
          sec: 0
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 0
          sec: 0
        reliability: reliable
      serialization_format: cdr
      type: platoon_wm_msgs/msg/AttackTruth
      type_description_hash: 
        RIHS01_1d2a41b46a59f4f0ef937606cb33d6c4ed816dccecdd3b177d25ea05daf27dd0
  - message_count: 2
    topic_metadata:
      name: /platoon/alarm
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 0
          sec: 0
        depth: 1
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 0
          sec: 0
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 0
          sec: 0
        reliability: reliable
      serialization_format: cdr
      type: platoon_wm_msgs/msg/Alarm
      type_description_hash: 
        RIHS01_503394d46635ef6ceb5b1703a7a8446f3cc9e734b8d6ceffdf9b34acd5c3e23b
  - message_count: 1
    topic_metadata:
      name: /platoon/switch
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 0
          sec: 0
        depth: 1
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 0
          sec: 0
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 0
          sec: 0
        reliability: reliable
      serialization_format: cdr
      type: platoon_wm_msgs/msg/Alarm
      type_description_hash: 
        RIHS01_503394d46635ef6ceb5b1703a7a8446f3cc9e734b8d6ceffdf9b34acd5c3e23b
  - message_count: 120
    topic_metadata:
      name: /platoon/v2v
      offered_qos_profiles: []
      serialization_format: cdr
      type: platoon_wm_msgs/msg/V2V
      type_description_hash: 
        RIHS01_58d2faf7c9a2bdde3dc41fc2de88c36962b1e5f8d9806a1bb0b073917baab287
  - message_count: 60
    topic_metadata:
      name: /platoon/ground_truth
      offered_qos_profiles: []
      serialization_format: cdr
      type: platoon_wm_msgs/msg/GroundTruth
      type_description_hash: 
        RIHS01_e64bce263a004e4ec27842768458059421ea481b000689a9bb9cb9e9487bb4eb
  - message_count: 120
    topic_metadata:
      name: /platoon/intent
      offered_qos_profiles: []
      serialization_format: cdr
      type: platoon_wm_msgs/msg/Intent
      type_description_hash: 
        RIHS01_1ed5ce1b62b4fbca5f06cb981764b23f35a2533d1094f0a66c5251c4e6772ac7
  - message_count: 60
    topic_metadata:
      name: /car_1/sample
      offered_qos_profiles: []
      serialization_format: cdr
      type: platoon_wm_msgs/msg/Sample
      type_description_hash: 
        RIHS01_d9074f026e1ad1388801e5de245f16b18793bc108d366379d6439a85c7c79ddf
  - message_count: 60
    topic_metadata:
      name: /car_1/v2v_received
      offered_qos_profiles: []
      serialization_format: cdr
      type: platoon_wm_msgs/msg/V2V
      type_description_hash: 
        RIHS01_58d2faf7c9a2bdde3dc41fc2de88c36962b1e5f8d9806a1bb0b073917baab287
  - message_count: 60
    topic_metadata:
      name: /car_1/status
      offered_qos_profiles: []
      serialization_format: cdr
      type: platoon_wm_msgs/msg/Status
      type_description_hash: 
        RIHS01_1ee0f275476b1f1296a779fdf7859a34adfaf4457616eaaca41edbba14cc49ae
  - message_count: 60
    topic_metadata:
      name: /car_1/command
      offered_qos_profiles: []
      serialization_format: cdr
      type: platoon_wm_msgs/msg/Command
      type_description_hash: 
        RIHS01_87ccd6608af94c5e01d445388debc98e9b728524dce09d256716bca06b607723
  - message_count: 60
    topic_metadata:
      name: /car_1/radar_sample
      offered_qos_profiles: []
      serialization_format: cdr
      type: platoon_wm_msgs/msg/RadarSample
      type_description_hash: 
        RIHS01_75af59f1953fe196ed5a5b0ff85bbdd809d93f07084f68c05109a67c02d08f48
  - message_count: 60
    topic_metadata:
      name: /car_1/intent_received
      offered_qos_profiles: []
      serialization_format: cdr
      type: platoon_wm_msgs/msg/Intent
      type_description_hash: 
        RIHS01_1ed5ce1b62b4fbca5f06cb981764b23f35a2533d1094f0a66c5251c4e6772ac7
  - message_count: 60
    topic_metadata:
      name: /car_2/sample
      offered_qos_profiles: []
      serialization_format: cdr
      type: platoon_wm_msgs/msg/Sample
      type_description_hash: 
        RIHS01_d9074f026e1ad1388801e5de245f16b18793bc108d366379d6439a85c7c79ddf
  - message_count: 60
    topic_metadata:
      name: /car_2/v2v_received
      offered_qos_profiles: []
      serialization_format: cdr
      type: platoon_wm_msgs/msg/V2V
      type_description_hash: 
        RIHS01_58d2faf7c9a2bdde3dc41fc2de88c36962b1e5f8d9806a1bb0b073917baab287
  - message_count: 60
    topic_metadata:
      name: /car_2/status
      offered_qos_profiles: []
      serialization_format: cdr
      type: platoon_wm_msgs/msg/Status
      type_description_hash: 
        RIHS01_1ee0f275476b1f1296a779fdf7859a34adfaf4457616eaaca41edbba14cc49ae
  - message_count: 60
    topic_metadata:
      name: /car_2/command
      offered_qos_profiles: []
      serialization_format: cdr
      type: platoon_wm_msgs/msg/Command
      type_description_hash: 
        RIHS01_87ccd6608af94c5e01d445388debc98e9b728524dce09d256716bca06b607723
  - message_count: 60
    topic_metadata:
      name: /car_2/radar_sample
      offered_qos_profiles: []
      serialization_format: cdr
      type: platoon_wm_msgs/msg/RadarSample
      type_description_hash: 
        RIHS01_75af59f1953fe196ed5a5b0ff85bbdd809d93f07084f68c05109a67c02d08f48
  - message_count: 60
    topic_metadata:
      name: /car_2/intent_received
      offered_qos_profiles: []
      serialization_format: cdr
      type: platoon_wm_msgs/msg/Intent
      type_description_hash: 
        RIHS01_1ed5ce1b62b4fbca5f06cb981764b23f35a2533d1094f0a66c5251c4e6772ac7
  version: 9
