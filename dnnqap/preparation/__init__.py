"""From what a user asks for to the problem that is solved. No bound rests on the choices made here."""
