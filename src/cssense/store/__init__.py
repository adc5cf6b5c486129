"""All that opens the data of earlier releases. An ordinary run loads none of it."""
