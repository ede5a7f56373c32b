"""What keeps a real joint safe when its driver, its motor or its surroundings misbehave."""
