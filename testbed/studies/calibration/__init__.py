"""olaia calibrate and olaia fit: k0, k1 and k2 from packets."""
