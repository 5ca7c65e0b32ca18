"""olaia migrate: live moves under a download."""
