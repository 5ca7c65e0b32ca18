"""What the sink, the ports and the kernel's accounts show."""
