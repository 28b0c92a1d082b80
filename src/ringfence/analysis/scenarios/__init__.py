"""What happens if some events are forced, or the worst ones are picked."""
