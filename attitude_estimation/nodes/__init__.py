"""Thin rclpy nodes around the stages; the only package that imports ROS."""
