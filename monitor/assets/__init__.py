"""The kinds of asset. All that is known of a kind is in its folder, and `kinds` lists them."""
