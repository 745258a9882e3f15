"""From targets to capacities: sizing, sweeping and staffing."""
