"""The methods that splitting is compared with. Each is a `Peer`, on the same links and waves."""
