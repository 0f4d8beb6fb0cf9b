"""From curves of remaining life to actions, plans and their costs."""
