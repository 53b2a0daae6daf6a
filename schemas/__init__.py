"""What is stored and sent: commands, events, requests and views. No I/O."""
