"""The test leader's actions: participants, the queue of trials, and questions."""
