"""Contacts: any relay, fuse or door. Each change is recorded, and one of the two states may be an alarm."""
