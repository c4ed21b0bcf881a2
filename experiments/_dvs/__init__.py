"""What the five event-camera experiments of Puhr (2011) share."""
