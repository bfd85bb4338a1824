"""A worst-case guarantee around any adviser."""
