"""From conditions to alarms and events."""
