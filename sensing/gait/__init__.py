"""What every gait method shares: steps, bouts and their figures. Private."""
