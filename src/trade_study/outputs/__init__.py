"""Tables, figures and the report, from the stored estimates."""
