"""SpiNNaker, through sPyNNaker."""
