"""What any long-running process needs: a log, tasks that stop, and a word with systemd."""
