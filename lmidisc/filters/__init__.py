"""Digital filters: their polyphase realization, their other forms, the classic methods."""
