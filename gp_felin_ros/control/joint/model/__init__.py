"""What the real-joint controller learns, and feeds forward."""

from gp_felin_ros.control.joint.model.process import Example, JointModel, JointProcess

__all__ = ["Example", "JointModel", "JointProcess"]
