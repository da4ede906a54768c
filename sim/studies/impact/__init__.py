"""What fails first as customers buy vehicles, how likely that is, and what control saves."""
