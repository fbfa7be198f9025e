"""From a tree and a property to the question that Z3 is asked. Only the kernel makes a theorem of an answer."""
