"""What a fit returns: tables, intervals, forecasts and storage."""
