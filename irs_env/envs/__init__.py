"""The single and the vector Gymnasium environment, and what they share: episodes, rewards and rendering."""
