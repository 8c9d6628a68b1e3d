<?xml version="1.0"?>
<package format="3">
  <name>ddeso_observer</name>
  <version>0.1.0</version>
  <description>The node that estimates the actuator mismatch from measurements.</description>
  <maintainer email="maintainers@ddeso.example">The ddeso maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>ddeso_config</exec_depend>
  <exec_depend>ddeso_core</exec_depend>
  <exec_depend>ddeso_msgs</exec_depend>
  <exec_depend>ddeso_rig</exec_depend>
  <exec_depend>ddeso_runtime</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
