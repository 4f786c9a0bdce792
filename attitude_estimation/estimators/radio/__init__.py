"""The methods that rest on the directions of radio transmitters."""
