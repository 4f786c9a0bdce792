"""ROS 1 and ROS 2 bags.

rosbags serialises the messages and writes the bags. The containers are read here, because it
refuses one that lacks its closing index, as every bag does after a power loss.
"""
