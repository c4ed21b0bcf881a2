"""The platform ``neuron``: standard cells on the NEURON simulator."""
