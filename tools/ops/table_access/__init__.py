"""Reading and updating the DynamoDB table for commands that must survive damaged items."""
