<?xml version="1.0"?>
<package format="3">
  <name>ddeso_core</name>
  <version>0.1.0</version>
  <description>Data-driven observer and subspace predictive control on NumPy arrays, without ROS.</description>
  <maintainer email="maintainers@ddeso.example">The ddeso maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <!-- osqp and threadpoolctl come from pip: see docs/install.md. -->

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
