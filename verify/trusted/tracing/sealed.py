"""Objects that theorems are read from, and that code outside the kernel gets to hold."""


class Sealed:
    """A public attribute is set once, while the object is made, and cannot be changed or shadowed afterwards."""

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_") and (name in vars(self) or hasattr(type(self), name)):
            raise AttributeError(f"the {name} of a {type(self).__name__} cannot be changed")
        object.__setattr__(self, name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"the {name} of a {type(self).__name__} cannot be removed")
