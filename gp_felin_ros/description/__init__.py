"""Robot descriptions. The model and the simulated plant both read them here, and so read alike."""

from gp_felin_ros.description.reading import is_description, parse_text, read_file
from gp_felin_ros.description.tree import Description, Joint

__all__ = ["Description", "Joint", "is_description", "parse_text", "read_file"]
