"""A reinforced concrete frame after Barbato, Gu and Conte: a stand-in."""
