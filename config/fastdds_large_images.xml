<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS gives each process 512 kB of shared memory to send from. That is less than one image, so
  best-effort images get lost. This profile gives it 32 MB.

  It is the sender that needs it. Before starting the camera driver:
    export FASTRTPS_DEFAULT_PROFILES_FILE=/path/to/fastdds_large_images.xml

  With Humble's ROS_LOCALHOST_ONLY=1, take the line that names "network" out of userTransports:
  Humble then adds a UDP transport of its own that keeps to loopback, and this one does not.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_shared_memory</transport_id>
      <type>SHM</type>
      <segment_size>33554432</segment_size>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>network</transport_id>
      <type>UDPv4</type>
      <!-- As many processes on one host as Jazzy finds without multicast. -->
      <maxInitialPeersRange>32</maxInitialPeersRange>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="large_images" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>large_shared_memory</transport_id>
        <transport_id>network</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
