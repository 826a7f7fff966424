"""Speed from WiFi: what WiSpeed, WiBall, antenna alignment and the fall rule share. Private."""
