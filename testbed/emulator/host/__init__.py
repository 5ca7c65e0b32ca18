"""What a run takes from the machine: processes, namespaces, cgroups and Docker."""
