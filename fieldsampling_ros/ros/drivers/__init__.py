"""What joins a robot agent to its robot: a pose topic, a sensor topic and a drive topic."""
