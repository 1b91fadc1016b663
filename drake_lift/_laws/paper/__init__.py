"""The paper's laws: the plant, the payload's, links' and attitudes' control, and adaptation."""
