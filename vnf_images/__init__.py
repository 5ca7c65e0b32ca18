"""What runs inside the containers. Private: it may change in any release."""
