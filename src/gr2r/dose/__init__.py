"""How little light is enough: dimmer exposures, foretold from an ordinary one."""
