"""What keeps wrong poses from the controller, and wrong commands from the vehicles."""
