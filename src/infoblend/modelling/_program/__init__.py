"""What passes between the layers: a `Program` one way, and a `Solution` back."""
