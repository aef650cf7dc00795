"""How agents' messages travel over DDS."""
